"""The app's router."""

import streamlit as st

st.set_page_config(page_title="flarekit", layout="wide")
st.title("flarekit")
